"""What passengers do. Plain functions of frames and arrays.

The paper's models are `choice`, built on `logit`, and `demand`. The recommended method's are
`sales`, `seats` and `response`, each built on those before it.
"""
