from cadangan.cli import start

start()
