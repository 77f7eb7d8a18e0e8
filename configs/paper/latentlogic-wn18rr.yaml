# LatentLogic with its own forward chaining on WN18RR, with networks that are sized for two
# cores. Validation prefers pooled bodies and plain draws to the paper's ODE.
method: latentlogic
rnnlogic:
  max_length: 4
latentlogic:
  reasoning: forward_chaining
  votes: walks
  power: 4
  heads_per_body: 4
  proposer:
    samples: 4096
    decodings: 1
    beta_min: 0
    beta_max: 0
