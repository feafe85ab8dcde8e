"""Inner loops that Numba compiles. Each is tested against a library or a plain calculation.

They are written for speed, and differ from other code in two ways. Scratch arrays are made once and
passed down, since an `inner` function cannot allocate. And one loop is often split into several
short ones, so that the processor can work on several values at once, each in a SIMD "lane".

Inside nested loops, LLVM checks for overlap over the whole range of the outer loop. A loop that
writes to one row of an array and reads the rows on both sides then runs without SIMD, so such a
loop writes to scratch. An array that NumPy makes for a kernel also spares Numba some compiling.
"""
