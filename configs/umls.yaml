# Our best on UMLS without embeddings: longer fits and shortlists, and relations that compete for
# a pair.
rnnlogic:
  predictor:
    effort: 3
  reranker:
    evidence: [constants, both_ends, neighbours, rivals]
    effort: 4
    shortlist: 96
