"""What real water and real optics add to the plain simulated rig.

`bead`, `beams` and `detector` each declare their part of the plant's state, fill it from the true
values, and hold the compiled code that uses it. `tick` puts them together.
"""
