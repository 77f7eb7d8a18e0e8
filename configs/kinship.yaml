# Our best on Kinship without embeddings: every mined rule, fitted to convergence, and relations
# that compete for a pair.
rnnlogic:
  rounds: 1
  held_out_share: 0.34
  mining:
    effort: 4
    keep: 3000
    proposals: 3000
  generator:
    proposals: 0
  admission:
    by: all
  predictor:
    effort: 20
    epochs: 16
    weight_decay: 300
  reranker:
    strength: 1
    evidence: [constants, both_ends, neighbours, rivals]
    effort: 20
    shortlist: 48
    growth: 0
    rate: 0.001
