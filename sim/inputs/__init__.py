"""What engines are given: roads, random numbers, drivers and arrivals."""
