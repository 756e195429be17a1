"""A night's files: the offers, the bid prices, and a page for the analyst's morning."""
