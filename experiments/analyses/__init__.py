"""The questions that Stopline answers. These modules compute, and never draw or print."""
