# Our best on WN18RR without embeddings: a wider and longer search for rules. Bodies of six relations
# validate worse than those of five.
rnnlogic:
  max_length: 5
  rounds: 6
  held_out_share: 0
  grounding:
    budget: 300
  mining:
    effort: 3
  generator:
    proposals: 1000
  admission:
    rules: 100
    effort: 0.2
  predictor:
    effort: 0.6
  e_step:
    k: 20
    effort: 0.05
  reranker:
    shortlist: 64
    effort: 1.5
    epochs: 3
