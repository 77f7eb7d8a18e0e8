# A model that a person can read: at most ten rules for each relation, and nothing else but the priors.
# Each round admits the few proposals that add most, and then drops the rules that add least. For so
# few rules, more mined bodies validate better than the generator's.
rnnlogic:
  most_rules: 10
  rounds: 8
  grounding:
    extra: 128
  mining:
    effort: 3
    keep: 2000
    proposals: 250
  generator:
    proposals: 0
  admission:
    rules: 3
    effort: 0.025
    affordable: 0
  predictor:
    weight_decay: [3, 30]
  reranker:
    strength: 0
