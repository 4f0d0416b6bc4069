"""mcptt-client speaks WAV files as people have them."""

import array
import math
import struct
import wave

import pytest

from support.client import Client, add_users, await_frames, tones_in
from support.site import ANN, BOB

PCM, FLOAT, ADPCM = 1, 3, 2
GUID_TAIL = bytes.fromhex("000000001000800000aa00389b71")
LEVEL = 0.25


def chunk(name, content, size=None):
    size = len(content) if size is None else size
    return name + struct.pack("<I", size) + content + bytes(len(content) % 2)


def sample(level, coding, width):
    if coding == FLOAT:
        return struct.pack("<f" if width == 4 else "<d", level)
    number = round(level * 2 ** (8 * width - 1))
    return bytes([number + 128]) if width == 1 else number.to_bytes(width, "little", signed=True)


def wav(pitch, coding=PCM, width=2, rate=16000, channels=1, extensible=False, size=None, notes=b""):
    levels = (LEVEL * math.sin(2 * math.pi * pitch * n / rate) for n in range(rate * 3 // 10))
    data = b"".join(sample(level, coding, width) * channels for level in levels)
    block, tag = width * channels, 0xFFFE if extensible else coding
    description = struct.pack("<HHIIHH", tag, channels, rate, rate * block, block, 8 * width)
    if extensible:
        description += struct.pack("<HHIH", 22, 8 * width, 0, coding) + GUID_TAIL
    chunks = notes + chunk(b"fmt ", description) + chunk(b"data", data, size) + notes
    return chunk(b"RIFF", b"WAVE" + chunks, size)


def heard_of(site, server, files):
    add_users(site, ANN, BOB)
    heard = site.folder / "heard.wav"
    bob = Client(site, server, BOB, "--record", heard)
    bob.tell("wait connected", "wait ended").expect("logged-on")
    ann = Client(site, server, ANN).tell("call bob duplex")
    for number, content in enumerate(files):
        (site.folder / f"{number}.wav").write_bytes(content)
        ann.tell(f"send {site.folder}/{number}.wav")
    for _ in files:
        ann.expect("sent")
    await_frames(heard, 15 * len(files))
    assert ann.tell("hangup").finish() == 0, ann.events
    assert bob.finish() == 0
    with wave.open(str(heard)) as file:
        samples = array.array("h", file.readframes(file.getnframes()))
    assert len(samples) == 4800 * len(files)
    middles = [samples[start + 1600 : start + 3200] for start in range(0, len(samples), 4800)]
    powers = [sum(each**2 for each in middle) / len(middle) for middle in middles]
    return tones_in(heard), [10 * math.log10(2 * power / (LEVEL * 32768) ** 2) for power in powers]


def test_each_form_is_heard_at_its_pitch_and_level(site, server):
    forms = [
        dict(width=1, rate=12000),
        dict(width=3, rate=44100, channels=2),
        dict(width=4),
        dict(coding=FLOAT, width=4, rate=48000),
        dict(coding=FLOAT, width=8),
        dict(extensible=True),
        dict(extensible=True, width=3, channels=6),
        dict(extensible=True, coding=FLOAT, width=4),
        dict(notes=chunk(b"LIST", b"odd" * 333)),
        dict(size=0),
        dict(size=0xFFFFFFFF),
    ]
    pitches = [400 + 100 * number for number in range(len(forms))]
    heard, gains = heard_of(site, server, [wav(p, **form) for p, form in zip(pitches, forms)])
    assert heard == pitches and all(abs(gain) < 2 for gain in gains), gains


def test_speech_at_8_khz_is_as_bright_as_at_16(site, server):
    files = [wav(pitch, rate=rate) for pitch in (3000, 3500) for rate in (8000, 16000)]
    heard, gains = heard_of(site, server, files)
    assert heard == [3000, 3000, 3500, 3500]
    assert abs(gains[0] - gains[1]) < 1 and abs(gains[2] - gains[3]) < 1, gains


@pytest.mark.parametrize(
    "content, words",
    [
        (wav(400, coding=ADPCM), "its format is 0x0002"),
        (wav(400, channels=0), "0 channels"),
        (wav(400, rate=1000), "at 1000 Hz"),
        (wav(400)[:30], "cut short"),
        (wav(400)[:44], "no samples"),
    ],
    ids=range(5),
)
def test_a_file_that_cannot_be_spoken_says_why(site, server, content, words):
    add_users(site, ANN)
    (site.folder / "bad.wav").write_bytes(content)
    ann = Client(site, server, ANN).tell(f"send {site.folder}/bad.wav")
    assert "save it as WAV" in ann.expect_words(words)["text"]
    assert ann.finish() == 1
