# Our best on WN18RR without embeddings: a wider and longer search for rules. Bodies of six relations
# validate worse than those of five.
rnnlogic:
  max_length: 5
  rounds: 8
  held_out_share: 0
  grounding:
    budget: 300
  mining:
    effort: 3
  generator:
    proposals: 1500
  admission:
    rules: 150
    effort: 0.4
  predictor:
    effort: 1.5
  e_step:
    k: 20
    effort: 0.05
  reranker:
    shortlist: 128
    effort: 3
    epochs: 3
