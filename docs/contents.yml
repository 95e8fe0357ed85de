root: docs/index
subtrees:
  - entries:
      - file: docs/start
  - caption: Tutorials
    entries:
      - glob: notebooks/*
  - caption: Guides
    entries:
      - file: docs/systems
      - file: docs/lattices
      - file: docs/angles
      - file: docs/tori
      - file: docs/orbits
      - file: docs/birkhoff
      - file: docs/maps
      - file: docs/series
      - file: docs/perturbation
      - file: docs/exact
      - file: docs/dynamics
      - file: docs/signals
      - file: docs/sweeps
      - file: docs/files
      - file: docs/commands
  - caption: Methods and results
    entries:
      - file: docs/method
      - file: docs/newton
      - file: docs/proofs
      - file: docs/paper
      - file: docs/performance
  - caption: Reference
    entries:
      - file: docs/interface
      - file: docs/reference/index
        entries:
          - glob: docs/reference/call-*
          - glob: docs/reference/class-*
  - caption: Development
    entries:
      - file: CONTRIBUTING
      - file: docs/architecture
      - file: tests/data/README
