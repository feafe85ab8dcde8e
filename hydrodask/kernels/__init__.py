"""Inner loops that Numba compiles. Each is tested against a library or a plain calculation.

They are written for speed, and differ from other code in two ways. Scratch arrays are made once and
passed down, since an `inner` function cannot allocate. And one loop is often split into several
short ones, so that the processor can work on several values at once, each in a SIMD "lane".
"""
