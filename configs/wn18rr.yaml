# Our best on WN18RR without embeddings. It takes every proposal untried, and leaves the choice to
# weight decay.
rnnlogic:
  max_length: 6
  held_out_share: 0
  grounding:
    budget: 3000
  mining:
    effort: 20
    keep: 2500
    proposals: 2500
  generator:
    proposals: 1000
  admission:
    affordable: 1000000000000
  predictor:
    effort: 6
    steps_at_once: 1
  e_step:
    k: 20
    effort: 0.05
  reranker:
    evidence: [constants, both_ends, neighbours]
    voters: 3000
    neighbours: 48
    shortlist: 223
    effort: 16
    epochs: 3
    batches: 200
    weight_decay: 40
checkpoint:
  shortlist_megabytes: 10000
