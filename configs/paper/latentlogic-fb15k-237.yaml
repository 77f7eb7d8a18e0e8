# LatentLogic with its own forward chaining, on FB15k-237, with networks that are sized for two
# cores.
method: latentlogic
rnnlogic:
  max_length: 3
latentlogic:
  reasoning: forward_chaining
  power: 4
