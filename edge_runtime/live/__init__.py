"""The live service: LSL in, exams stored, results out. `service.Service` is the loop."""
