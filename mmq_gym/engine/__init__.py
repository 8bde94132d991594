"""Compiling, array handles, threads, random draws and vector maths. It knows nothing of radio."""
