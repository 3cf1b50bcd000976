"""From named microvolts to model inputs. Files, streams and training share this code."""
