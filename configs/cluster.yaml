# For hundreds of ranks and millions of facts. Steps are eight times as wide as the defaults', so that
# each has work for 256 ranks. A wide step learns less from each example, so there are about three
# times as many examples, in a third of the steps. On a few dozen ranks the defaults are faster.
rnnlogic:
  largest_head: 4000
  mining:
    parts: 64
  admission:
    effort: 0.075
  predictor:
    effort: 0.6
    steps_at_once: 25
    fewest_updates: 4
  reranker:
    effort: 1.8
    batches: 1
    width: 256
