package loop

import (
	"sync"
	"sync/atomic"
)

const (
	// chunkCells makes a chunk just under 3 kB.
	chunkCells = 125

	// fillLooks bounds the driver's patience with a claimed but empty cell. A running
	// producer fills it within that time; a descheduled one is passed by.
	fillLooks = 512
)

// A cell's mark leaves empty once, by compare-and-swap. The producer that claimed the cell
// (push) races the driver (pop), so a runner either gets its turn or is known by its
// producer not to, and the driver waits for nobody.
const (
	empty = iota
	filled
	void
)

// A queue is the FIFO of ready runners: lock-free for any number of producers, with the driver
// as its consumer. A mailbox.Queue is drained whole, at a cost that grows with the backlog. Here
// the chunks are linked oldest first, so every step takes constant time, and a poll can stop
// at any position.
type queue struct {
	back      atomic.Pointer[chunk]
	extending atomic.Int32 // producers in extend
	spare     sync.Pool    // of *chunk

	_ [64]byte // keeps the driver's writes off the line that producers read

	front   *chunk
	taken   uint64 // the position of the next cell
	spoiled bool   // a producer that was passed by may still write to front
}

// Chunks are recycled, so a producer may claim a cell of one that has moved on. That is
// harmless, because a claim counts only if the chunk is the back afterwards, and a chunk is
// never recycled while a claim on it is unresolved.
type chunk struct {
	claimed atomic.Uint64 // may run past the end
	next    atomic.Pointer[chunk]
	first   uint64 // the position of cells[0]
	cells   [chunkCells]cell
}

type cell struct {
	mark   atomic.Uint32
	runner Runner
}

func (q *queue) init() {
	q.front = new(chunk)
	q.back.Store(q.front)
}

func (q *queue) push(r Runner) {
	for {
		c := q.back.Load()
		i := c.claimed.Add(1) - 1
		if i >= chunkCells {
			q.extend()
			continue
		}
		cell := &c.cells[i]
		if q.back.Load() != c {
			cell.mark.CompareAndSwap(empty, void)
			continue
		}
		if cell.runner = r; cell.mark.CompareAndSwap(empty, filled) {
			return
		}
		cell.runner = nil
	}
}

// extend moves the back on if it is full. It counts itself in before it loads the back, and
// advance looks at the count after the back has moved, so c is not recycled under it.
func (q *queue) extend() {
	q.extending.Add(1)
	defer q.extending.Add(-1)
	c := q.back.Load()
	if c.claimed.Load() < chunkCells {
		return
	}
	if c.next.Load() == nil {
		next, ok := q.spare.Get().(*chunk)
		if !ok {
			next = new(chunk)
		}
		if next.first = c.first + chunkCells; !c.next.CompareAndSwap(nil, next) {
			q.spare.Put(next)
		}
	}
	q.back.CompareAndSwap(c, c.next.Load())
}

// end returns a position beyond every push that has returned. It is for the driver.
func (q *queue) end() uint64 {
	c := q.back.Load()
	return c.first + min(c.claimed.Load(), chunkCells)
}

// pop takes the cell at taken, which must be below an end. It returns nil for a void one.
func (q *queue) pop() (r Runner) {
	if q.taken == q.front.first+chunkCells {
		q.advance()
	}
	cell := &q.front.cells[q.taken-q.front.first]
	q.taken++
	mark := cell.mark.Load()
	for looks := 1; mark == empty; looks++ {
		if looks >= fillLooks && cell.mark.CompareAndSwap(empty, void) {
			q.spoiled = true
		}
		mark = cell.mark.Load()
	}
	if mark == filled {
		r, cell.runner = cell.runner, nil
	}
	return r
}

func (q *queue) advance() {
	spent := q.front
	if q.front = spent.next.Load(); !q.spoiled && q.extending.Load() == 0 {
		clear(spent.cells[:])
		spent.next.Store(nil)
		spent.claimed.Store(0) // last: from here on a late producer can claim a cell
		q.spare.Put(spent)
	}
	q.spoiled = false
}
