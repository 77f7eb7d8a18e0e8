# LatentLogic with its own forward chaining on FB15k-237, with networks that are sized for two
# cores. Validation prefers pooled bodies and plain draws to the paper's ODE.
method: latentlogic
rnnlogic:
  max_length: 3
latentlogic:
  reasoning: forward_chaining
  votes: walks
  power: 3
  heads_per_body: 16
  proposer:
    walks: 10000000
    hidden: 96
    steps: 5000
    batch: 512
    samples: 512
    decodings: 1
    beta_min: 0
    beta_max: 0
