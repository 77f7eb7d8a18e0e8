# Our best on FB15k-237 without embeddings: most proposals come from the generator, and the second
# stage sees every fact once, with longer shortlists and more neighbours.
rnnlogic:
  held_out_share: 0
  mining:
    proposals: 25
  generator:
    proposals: 1300
  predictor:
    weight_decay: 60
  reranker:
    strength: 1
    shortlist: 48
    neighbours: 96
    effort: 6
    batches: 768
    rate: 0.005
