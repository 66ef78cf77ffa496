package main

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// sink spawns an actor that expects count messages, which add up to sum.
func sink[M any](lib library[M], p payload[M], count int, sum int64, finished *latch) address[M] {
	t := new(tally)
	return lib.spawn(func(m M) {
		t.sum += p.unpack(m)
		if t.count++; t.count == int64(count) {
			check("the sum", t.sum, sum)
			finished.done()
		}
	})
}

// together runs f on n goroutines and waits for them.
func together(n int, f func()) {
	var running sync.WaitGroup
	for range n {
		running.Go(f)
	}
	running.Wait()
}

// fanIn has goroutines send total messages to one actor.
func fanIn[M any](senders, total int, p payload[M]) func(library[M]) []float64 {
	each := total / senders
	return func(lib library[M]) []float64 {
		finished := newLatch(1)
		to := sink(lib, p, senders*each, int64(senders)*triangle(each), finished)
		return []float64{nanosEach(senders*each, func() {
			together(senders, func() {
				for i := range int64(each) {
					to.send(p.pack(i))
				}
			})
			finished.wait()
		})}
	}
}

// ring passes tokens round a circle of actors, each for the given number of hops.
func ring[M any](actors, tokens, hops int, p payload[M]) func(library[M]) []float64 {
	return func(lib library[M]) []float64 {
		finished, circle := newLatch(tokens), make([]address[M], actors)
		var ends atomic.Int64
		for i := range circle {
			next := (i + 1) % actors
			circle[i] = lib.spawn(func(m M) {
				if left := p.unpack(m); left > 1 {
					circle[next].send(p.pack(left - 1))
					return
				}
				ends.Add(int64(next))
				finished.done()
			})
		}
		var want int64
		each := nanosEach(tokens*hops, func() {
			for token := range tokens {
				first := token * actors / tokens
				want += int64((first + hops) % actors)
				circle[first].send(p.pack(int64(hops)))
			}
			finished.wait()
		})
		check("the sum of the tokens' last places", ends.Load(), want)
		return []float64{each}
	}
}

// scatter has goroutines send to many actors in turn.
func scatter(senders, actors, laps int) func(library[message]) []float64 {
	return func(lib library[message]) []float64 {
		finished, all := newLatch(actors), make([]address[message], actors)
		for i := range all {
			all[i] = sink(lib, small, senders*laps, int64(senders)*triangle(laps), finished)
		}
		return []float64{nanosEach(senders*actors*laps, func() {
			together(senders, func() {
				for lap := range int64(laps) {
					for _, to := range all {
						to.send(message{n: lap})
					}
				}
			})
			finished.wait()
		})}
	}
}

func increment(m message) message { return message{n: m.n + 1} }

// ask has goroutines ask one actor, each waiting for its answer before the next.
func ask(askers, each int) func(library[message]) []float64 {
	return func(lib library[message]) []float64 { return timeAsks(askers, each, lib.serve(increment)) }
}

func timeAsks(askers, each int, ask func(message) message) []float64 {
	return []float64{nanosEach(askers*each, func() {
		together(askers, func() {
			for i := range int64(each) {
				check("the answer", ask(message{n: i}).n, i+1)
			}
		})
	})}
}

// spawn starts actors that handle one message each, and then weighs them.
func spawn(actors int) func(library[message]) []float64 {
	return func(lib library[message]) []float64 {
		all, finished := make([]address[message], actors), newLatch(actors)
		var sum atomic.Int64
		handle := func(m message) {
			sum.Add(m.n)
			finished.done()
		}
		before := memoryInUse()
		each := nanosEach(actors, func() {
			for i := range all {
				all[i] = lib.spawn(handle)
				all[i].send(message{n: int64(i)})
			}
			finished.wait()
		})
		check("the sum", sum.Load(), triangle(actors))
		weight := (memoryInUse() - before) / float64(actors)
		runtime.KeepAlive(all)
		return []float64{each, weight}
	}
}

// memoryInUse collects twice, since the first only ages what is in a sync.Pool.
func memoryInUse() float64 {
	runtime.GC()
	runtime.GC()
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return float64(m.HeapAlloc + m.StackInuse)
}

// sleepers has each actor sleep for 10 ms in its handler.
func sleepers(actors int) func(library[message]) []float64 {
	return func(lib library[message]) []float64 {
		finished, all := newLatch(actors), make([]address[message], actors)
		for i := range all {
			all[i] = lib.spawn(func(m message) {
				time.Sleep(10 * time.Millisecond)
				check("the message", m.n, int64(i))
				finished.done()
			})
		}
		return millis(func() {
			for i, to := range all {
				to.send(message{n: int64(i)})
			}
			finished.wait()
		})
	}
}

// jobSteps makes compute take about 45 µs.
const jobSteps = 21_000

// deal has one actor deal jobs to workers. If sleepEvery is not 0, one job in that
// many also sleeps for a millisecond.
func deal(workers, jobs, sleepEvery int) func(library[message]) []float64 {
	return func(lib library[message]) []float64 {
		finished, all, want := newLatch(jobs), make([]address[message], workers), compute(jobSteps)
		for i := range all {
			all[i] = lib.spawn(func(m message) {
				if sleepEvery > 0 && m.n%int64(sleepEvery) == 0 {
					time.Sleep(time.Millisecond)
				}
				check("a job's result", compute(jobSteps), want)
				finished.done()
			})
		}
		dealer := lib.spawn(func(message) {
			for job := range jobs {
				all[job%workers].send(message{n: int64(job)})
			}
		})
		return millis(func() {
			dealer.send(message{})
			finished.wait()
		})
	}
}
