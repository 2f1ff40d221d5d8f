"""Prints the median seconds that binascii takes to encode FILE, and then to decode that."""

import sys
from binascii import a2b_qp, b2a_qp
from pathlib import Path
from statistics import median
from timeit import repeat

data, size, text = Path(sys.argv[1]).read_bytes(), int(sys.argv[2]), sys.argv[3] == "text"
plain = [data[at : at + size] for at in range(0, len(data), size)]
encoded = [b2a_qp(sample, istext=text) for sample in plain]

jobs = (
    lambda: [b2a_qp(sample, istext=text) for sample in plain],
    lambda: [a2b_qp(sample) for sample in encoded],
)
print(*(median(repeat(job, number=1, repeat=5)) for job in jobs))
