"""Lines for a log or a terminal, not translated. The page has words of its own for the service's states."""

from edge_runtime.messages.message import Template


class Status:
    storage_failed = Template(
        "NOT SAVING: {cause}. Is the disk full? Classification goes on, and nothing is deleted. Back up and delete old visits to free space in {folder}."
    )
    store_rebuilt = Template("A record's file was damaged, and is mended from its second copy where that was sound.")
    exam_ended = Template("Exam {exam} ended after {seconds:.0f} s ({state}).")
    losing_samples = Template("Many samples are being lost over the headset's radio. {advice}")
    exam_paused = Template(
        "Exam {exam} is paused: the headset is off. Once it is on, confirm that it is the same person."
    )
    seizure_ago = Template("Possible seizure {seconds:.0f} s ago.")
    suspect_ago = Template("Look at the person: the signal of {seconds:.0f} s ago may show a seizure.")
    exam_joined = Template("Exam {exam} has become part of exam {visit}.")
    waiting_for_samples = Template("Waiting for samples from {source}.")
    stream_lost = Template("The stream {name} has stopped; waiting for it to return.")
    receiving = Template("Receiving {source}.")
    rate_mismatch = Template(
        "The stream declares {rate:g} Hz but its timestamps give {true_rate:.0f} Hz. It is recorded but not scored; set the sender's rate to the headset's."
    )
    stream_unusable = Template("The stream {name} cannot be used: {error}.")
    unlabelled = Template(
        "The stream {source} is in view, but has no electrode labels. Name all its {count} channels in order with --channels A,B,... or with channels in the configuration; - skips one."
    )
    several_streams = Template("Several EEG streams are in view: {listed}. Choose one with --name.")
    page_failed = Template("There is no page: {host}:{port} is in use or not this machine's. Try --port.")
    page_address = Template("The page is at {address}")
    exam_started = Template("Exam {exam} started.")
    suspect_from = Template("Look at the person: the signal from {start:.0f} s may show a seizure.")
    event_from = Template("Possible {kind} from {start:.0f} s.")
    overflow = Template(
        "The service fell behind, and {seconds:.0f} s of signal are lost. Check the device's cooling, power and load."
    )
    waiting_for_named = Template("Waiting for the EEG stream {name}; 'edge-eeg doctor' lists the streams in view.")
    waiting_for_any = Template(
        "Waiting for an EEG stream with electrode labels; 'edge-eeg doctor' lists the streams in view."
    )
    learned_from_patients = Template(
        "The model learned from people of {sites}, perhaps from clips of these very seizures. So the share caught is optimistic, and no test of it on new patients."
    )
    recordings_unread = Template(
        "{unread} of {count} recordings gave no usable signal; their seizures count as missed."
    )
    alarms_scaled_up = Template("False alarms a day are scaled up from {hours:.1f} h.")
    no_electrodes = Template("No signal is named as an electrode.")
    https_address = Template("The page is also at {address}, where a phone can save and share reports")
    https_failed = Template("There is no HTTPS: {cause}. Until that is mended, the page opens only on this machine.")
