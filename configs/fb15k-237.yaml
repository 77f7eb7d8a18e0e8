# Our best on FB15k-237 without embeddings: more rules, and more tiles for every phase.
rnnlogic:
  rounds: 4
  mining:
    proposals: 250
  admission:
    effort: 0.15
  predictor:
    effort: 3
  reranker:
    strength: [0.7, 1]
    effort: 2
