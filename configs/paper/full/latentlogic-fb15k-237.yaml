# LatentLogic with its own forward chaining on FB15k-237, with larger networks and more samples,
# for a cluster. This file has been seen to start, and was not run to its end.
method: latentlogic
rnnlogic:
  max_length: 3
latentlogic:
  reasoning: forward_chaining
  votes: walks
  power: 3
  heads_per_body: 16
  proposer:
    walks: 20000000
    hidden: 256
    latent: 64
    steps: 20000
    batch: 2048
    rate: 0.002
    samples: 1024
