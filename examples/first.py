"""Learns from a few facts, and explains the likeliest one that they lack."""

import hornmill

facts = [(f"town{town}", "town_of", f"country{town % 4}") for town in range(12)]
for person in range(120):
    facts.append((f"person{person}", "born_in", f"town{person % 12}"))
    if person % 11:
        facts.append((f"person{person}", "citizen_of", f"country{person % 4}"))

model = hornmill.train(facts)
best = model.missing("citizen_of", explain=True)[0]
print(*best.triple, f"with confidence {best.confidence:.2f}")
for reason in (best.answer.reasons or [])[:3]:
    print(f"  {reason.contribution:+.2f} {reason.rule}")
