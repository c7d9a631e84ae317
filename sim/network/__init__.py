"""The compiled engine for networks: one loop over the events of all lanes, in order of time.

A line's vehicles take their turns in order. The first is *seated* at the head of the lane that lets
it leave soonest, and that lane's event is its exit. When the event comes, the vehicle crosses if
nothing forbids it, and is otherwise *held* until a later time, or sleeps until it is woken.
"""
