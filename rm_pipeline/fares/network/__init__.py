"""What a seat is worth where trips share legs: bid prices, and a bound on revenue."""
