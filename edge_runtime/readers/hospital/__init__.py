"""The formats of hospitals and labs, through mne."""
