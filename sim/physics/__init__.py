"""How vehicles move. Every engine of Stopline's own shares these rules."""
