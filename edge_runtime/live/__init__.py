"""The live service: `stream` gets the signal, `exams` keeps it, and `service` joins the two."""
