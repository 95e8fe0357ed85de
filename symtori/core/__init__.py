"""What every other package stands on. It knows no Hamiltonian and no series.

`arithmetic` makes numbers and hands them to users, `arrays` works on arrays of any of them, and `precision`
guards FLINT's global. `inputs` and `paths` check users' arguments, and `results` is the base of results.
"""

import time

# Source that is newer than this may not be the one that runs.
IMPORTED_AT = time.time()
