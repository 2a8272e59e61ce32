"""The generalised KYP lemma: one LMI imposes a band at all of its frequencies."""
