package main

import (
	"sync/atomic"
	"time"
)

func micros(d time.Duration) float64 { return float64(d) / 1e3 }

// trickle sends one message a millisecond. It measures the time from send to
// handler, and the CPU time of the whole process.
func trickle(count int) func(library[message]) []float64 {
	return func(lib library[message]) []float64 {
		epoch, finished, delays := time.Now(), newLatch(count), make([]float64, 0, count)
		to := lib.spawn(func(m message) {
			delays = append(delays, micros(time.Since(epoch)-time.Duration(m.n)))
			check("a message's place", m.from, int64(len(delays)))
			finished.done()
		})
		before := cpuTime()
		for i := range int64(count) {
			time.Sleep(time.Millisecond)
			to.send(message{int64(time.Since(epoch)), i + 1})
		}
		finished.wait()
		return []float64{percentile(delays, 50), percentile(delays, 99), micros(cpuTime()-before) / float64(count)}
	}
}

// A load keeps other actors occupied until stop is called.
type load func(library[message]) (stop func())

// askBeside times single asks to an idle actor while a load runs.
func askBeside(start load, asks int) func(library[message]) []float64 {
	return func(lib library[message]) []float64 {
		ask, delays := lib.serve(increment), make([]float64, 0, asks)
		defer start(lib)()
		// A peer that waits for Go's time slices would otherwise take minutes.
		for deadline := time.Now().Add(time.Second); len(delays) < asks && time.Now().Before(deadline); {
			begin := time.Now()
			check("the answer", ask(message{n: 1}).n, 2)
			delays = append(delays, micros(time.Since(begin)))
		}
		return []float64{percentile(delays, 50), percentile(delays, 99)}
	}
}

func nothing(library[message]) func() { return func() {} }

func blockedActors(n int) load {
	return func(lib library[message]) func() {
		blocked, release, released := newLatch(n), newLatch(1), newLatch(n)
		for range n {
			lib.spawn(func(message) {
				blocked.done()
				release.wait()
				released.done()
			}).send(message{})
		}
		blocked.wait()
		return func() {
			release.done()
			released.wait()
		}
	}
}

// busyActors compute for about 5 µs a message, and send the next to themselves.
func busyActors(n int) load {
	const warmUp = 2000 // messages, by which time they have spread over the cores
	return func(lib library[message]) func() {
		var stop atomic.Bool
		started, stopped := newLatch(n), newLatch(n)
		for range n {
			var self address[message]
			self = lib.spawn(func(m message) {
				if m.from == warmUp {
					started.done()
				}
				if stop.Load() {
					stopped.done()
				} else {
					self.send(message{compute(2400), m.from + 1})
				}
			})
			self.send(message{})
		}
		started.wait()
		return func() {
			stop.Store(true)
			stopped.wait()
		}
	}
}
