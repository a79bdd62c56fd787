# Has many clients read a file at the same moment, over and over, until there is a file `enough`.
#   bursts.py FILE
import os, sys, threading

CLIENTS = 100
together = threading.Barrier(CLIENTS)


def client():
    try:
        while not os.path.exists('enough'):
            together.wait()
            with open(sys.argv[1], 'rb', buffering=0) as file:
                file.read(16)
    except threading.BrokenBarrierError:
        pass
    finally:
        together.abort()


for _ in range(CLIENTS):
    threading.Thread(target=client).start()
