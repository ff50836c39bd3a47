"""All compiled code. `twins` has each kernel again in plain NumPy, which explains it and checks it.

| kernel | what it does | its linear algebra |
|---|---|---|
| `wmmse` | tunes and grows eight communication sets at once | `lane_matrices`, on `lanes` and `grids` |
| `switching` | Table II with the stream-switching precoder (17) to (19), for `joint` | `matrices` |
| `exchange` | moves single slots between sets | |
"""
