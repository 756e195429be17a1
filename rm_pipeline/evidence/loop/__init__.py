"""The closed loop: post fares with a rolling price test in them, and measure what they earned.

`posting` makes the file. A month later `loading` finds where it was in force, `posted` turns that
into changes for the response's fit, and `control` and `realised` give its gain.
"""
