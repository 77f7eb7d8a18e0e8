# Our best on FB15k-237 without embeddings: most proposals come from the generator, and the
# reranker sees more and longer shortlists. It needs about 8 GB.
rnnlogic:
  held_out_share: 0
  mining:
    proposals: 25
  generator:
    proposals: 1300
  predictor:
    weight_decay: 60
  reranker:
    strength: [0.7, 1]
    shortlist: 96
    effort: 6
