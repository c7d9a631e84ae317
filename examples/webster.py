def delay(approach, k=0.65, p=2.0, q=5.0):
    """Webster's mean delay in s. `k`, `p` and `q` are the constants of its correction term."""
    share = approach.green / approach.cycle
    x = approach.degree_of_saturation
    if x >= 1:
        return None  # the formula has no answer at or above capacity
    rate = approach.flow / 3600  # veh/s
    uniform = approach.cycle * (1 - share) ** 2 / (2 * (1 - share * x))
    random = x**2 / (2 * rate * (1 - x))
    correction = k * (approach.cycle / rate**2) ** (1 / 3) * x ** (p + q * share)
    return uniform + random - correction
