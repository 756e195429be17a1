"""From text to dates, times, amounts, names, and yes or no."""
