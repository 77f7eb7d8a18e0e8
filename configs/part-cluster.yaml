
# The next three sections say how to compute, not what, and may change when a run resumes.

# Where tensors live: auto (a GPU if libtorch sees one), cpu or cuda.
device: auto

cluster:
  # A rank that waits this long for another ends the job.
  timeout_seconds: 1800
  # map shares one copy of the graph among a node's ranks; read gives each rank its own, for file
  # systems on which mapping is slow or unsafe.
  shards: map

checkpoint:
  # Time between checkpoints. There is also one at the end of each phase, and one on a signal.
  every_seconds: 300
