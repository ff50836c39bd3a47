"""The one place that knows a bench can be simulated: its air, its emulated boards, and modelled channels."""
