# LatentLogic with its own forward chaining, on WN18RR, with networks that are sized for two cores.
method: latentlogic
rnnlogic:
  max_length: 3
latentlogic:
  reasoning: forward_chaining
  power: 4
