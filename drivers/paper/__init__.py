"""The studies of Ferrari and Sigmund (2020), one to a module. docs/validation.md has their results.

Each writes its table and pictures to results/paper/, resumes if it was cut off, and takes seconds with
--quick. No input was tuned to close a difference to the paper.
"""
