# A first look at a graph: one round of mined rules, only cheap ones, and a short fit.
rnnlogic:
  rounds: 1
  mining:
    effort: 0.5
    keep: 250
    proposals: 250
  generator:
    proposals: 0
  admission:
    rules: 60
    effort: 0.02
    edge_budget: 10000
  predictor:
    effort: 0.3
    weight_decay: 20
  reranker:
    strength: 1
    evidence: [constants]
    shortlist: 32
    folds: 1
    effort: 0.3
    epochs: 2
