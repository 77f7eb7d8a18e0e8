# Our best on FB15k-237 without embeddings: most proposals come from the generator, and the
# reranker sees more and longer shortlists. It needs about 4 GB.
rnnlogic:
  held_out_share: 0
  mining:
    proposals: 100
  generator:
    proposals: 400
  predictor:
    weight_decay: 25
  reranker:
    strength: [0.7, 1]
    shortlist: 48
    effort: 3
