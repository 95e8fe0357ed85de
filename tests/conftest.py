import os

os.environ.setdefault("MPLBACKEND", "Agg")
# The tests run in parallel already.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
