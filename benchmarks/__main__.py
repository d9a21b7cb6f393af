"""Every benchmark but the soak, speed first."""

from benchmarks import core, imu, live, manoeuvring, records, seakeeping, seas

if __name__ == "__main__":
    for benchmark in (core, live, seas, records, imu, seakeeping, manoeuvring):
        print(f"\n== {benchmark.__name__}: {benchmark.__doc__}", flush=True)
        benchmark.main()
