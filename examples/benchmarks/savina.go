package main

import (
	"math"
	"math/rand/v2"
)

// skynet builds a ten-way tree with the given number of leaves, a power of ten.
// Each leaf sends its ordinal to its parent, which passes the sum up.
func skynet(leaves int) func(library[message]) []float64 {
	const begin = -1
	return func(lib library[message]) []float64 {
		var node func(parent address[message], first, size int64)
		node = func(parent address[message], first, size int64) {
			var (
				self       address[message]
				count, sum int64
			)
			self = lib.spawn(func(m message) {
				switch {
				case m.n != begin:
					if count, sum = count+1, sum+m.n; count == 10 {
						parent.send(message{n: sum})
					}
				case size == 1:
					parent.send(message{n: first})
				default:
					for i := range int64(10) {
						node(self, first+i*size/10, size/10)
					}
				}
			})
			self.send(message{n: begin})
		}
		finished := newLatch(1)
		result := sink(lib, small, 1, triangle(leaves), finished)
		return millis(func() {
			node(result, 0, int64(leaves))
			finished.wait()
		})
	}
}

// The rest follow the descriptions of the Savina suite (Imam and Sarkar, 2014). As
// there, making the actors is part of the time.

// savinaPingPong has one actor ping another, which answers each with a pong.
func savinaPingPong(pings int) func(library[message]) []float64 {
	return func(lib library[message]) []float64 {
		return millis(func() { ring(2, 1, 2*pings, small)(lib) })
	}
}

// savinaThreadRing passes one token round a ring.
func savinaThreadRing(actors, hops int) func(library[message]) []float64 {
	return func(lib library[message]) []float64 {
		return millis(func() { ring(actors, 1, hops, small)(lib) })
	}
}

// savinaCounting has one actor send increments to another, then fetch the count.
func savinaCounting(increments int) func(library[message]) []float64 {
	const begin, add, fetch = -1, 1, 0
	return func(lib library[message]) []float64 {
		return millis(func() {
			var producer address[message]
			t, finished := new(tally), newLatch(1)
			counter := lib.spawn(func(m message) {
				if t.count += m.n; m.n == fetch {
					producer.send(message{n: t.count})
				}
			})
			producer = lib.spawn(func(m message) {
				if m.n != begin {
					check("the count", m.n, int64(increments))
					finished.done()
					return
				}
				for range increments {
					counter.send(message{n: add})
				}
				counter.send(message{n: fetch})
			})
			producer.send(message{n: begin})
			finished.wait()
		})
	}
}

// savinaForkJoin sends messages to workers in turn, which do a little arithmetic.
func savinaForkJoin(workers, each int) func(library[message]) []float64 {
	squareSine := payload[message]{small.pack, func(m message) int64 {
		if sine := math.Sin(float64(m.n)); sine*sine > 1 {
			return 0
		}
		return m.n
	}}
	return func(lib library[message]) []float64 {
		return millis(func() {
			finished, all := newLatch(workers), make([]address[message], workers)
			for i := range all {
				all[i] = sink(lib, squareSine, each, triangle(each), finished)
			}
			for i := range int64(each) {
				for _, to := range all {
					to.send(message{n: i})
				}
			}
			finished.wait()
		})
	}
}

// savinaBig has every actor ping a random one, and the next when the pong is back.
func savinaBig(actors, pings int) func(library[message]) []float64 {
	const begin, ping, pong = 0, 1, 2
	return func(lib library[message]) []float64 {
		return millis(func() {
			finished, all := newLatch(actors), make([]address[message], actors)
			for i := range int64(actors) {
				random, sent, awaited := rand.New(rand.NewPCG(uint64(i), 0)), 0, 0
				all[i] = lib.spawn(func(m message) {
					if m.n == ping {
						all[m.from].send(message{pong, i})
						return
					}
					if m.n == pong {
						check("the sender of a pong", m.from, int64(awaited))
					}
					if sent++; sent > pings {
						finished.done()
						return
					}
					awaited = random.IntN(actors)
					all[awaited].send(message{ping, i})
				})
			}
			for _, to := range all {
				to.send(message{n: begin})
			}
			finished.wait()
		})
	}
}
