import logging
import os
import re
from concurrent.futures import ThreadPoolExecutor

from streamer.live.log import BackgroundLog


def test_a_log_that_nobody_reads_holds_nobody_up_and_says_what_it_left_out():
    out, into = os.pipe()
    log, count = BackgroundLog(into), 2000
    for number in range(count):  # far more than a pipe holds
        log.handle(logging.makeLogRecord({"msg": f"{number:0999}"}))
    with os.fdopen(out) as pipe, ThreadPoolExecutor(1) as reader:
        text = reader.submit(pipe.read)
        log.close()
        log._writer.join()
        os.close(into)
        lines = text.result().splitlines()
    written = [int(line) for line in lines if line.isdecimal()]
    missing = sum(int(found[1]) for line in lines if (found := re.match(r"(\d+) lines are missing", line)))
    assert written == sorted(written) and missing > 0 and len(written) + missing == count
