"""The recommended fares: the best schedule over the draws of the response, if it gains."""
