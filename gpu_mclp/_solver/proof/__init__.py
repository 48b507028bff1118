"""The certificate of one answer: its problem, and a proof in the terms of `_verify.py`."""
