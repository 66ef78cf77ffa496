package sim

import "unsafe"

// An object is what is known about one shared word, lock or channel. It is kept
// apart from it, so that the atomics keep their size.
//
// Hashes identify states. A thread's hash covers all it has done and, for each
// operation, the write that came before it on that object. In a program without
// data races that determines everything else, so schedules that differ only in
// the order of independent steps reach the same sum of hashes.
//
// Clocks track happens-before as the Go memory model defines it. That is less
// than the order in which the steps ran, which is how a missing edge shows.
type object struct {
	addr    unsafe.Pointer // keeps the address from being reused
	hash    uint64         // of the last write
	writer  *thread
	clock   vectorClock
	channel *channel
	parked  []*bool // in a futex wait, oldest first; set to wake
}

// A vectorClock holds, for each thread, the last of its epochs that is visible.
type vectorClock [maxThreads]uint16

func (c *vectorClock) join(other *vectorClock) {
	for i := range x.threads {
		c[i] = max(c[i], other[i])
	}
}

// release makes what t has done so far visible to whoever joins c.
func (t *thread) release(c *vectorClock) {
	c.join(&t.clock)
	t.clock[t.id]++
}

func mix(a, b uint64) uint64 {
	h := (a^a>>29)*0xbf58476d1ce4e5b9 + b + 0x9e3779b97f4a7c15
	h = (h ^ h>>32) * 0x94d049bb133111eb
	return h ^ h>>31
}

// Events in a thread's history that are not operations on an object.
const (
	stepped = ^uint64(iota)
	spawned
)

// absorb makes v part of t's history.
func (t *thread) absorb(v uint64) {
	hash := mix(t.hash, v)
	x.state += hash - t.hash
	t.hash = hash
}

func objectAt[T any](p *T) *object {
	addr := unsafe.Pointer(p)
	o := x.objects[uintptr(addr)]
	if o == nil {
		n := len(x.objects)
		if n == len(x.spareObjects) {
			x.spareObjects = append(x.spareObjects, new(object))
		}
		o = x.spareObjects[n]
		*o = object{addr: addr}
		x.objects[uintptr(addr)] = o
	}
	return o
}

// observe records that the current thread depends on o, and change that it has
// also altered it. Neither makes anything visible.
func (o *object) observe() {
	x.current.fresh = false
	x.current.absorb(o.hash)
}

func (o *object) change() {
	o.observe()
	o.hash, o.writer = x.current.hash, x.current
}

// load, store and update are the three kinds of synchronising access.
func (o *object) load() {
	o.observe()
	x.current.clock.join(&o.clock)
}

func (o *object) store() {
	o.change()
	o.clock = vectorClock{}
	x.current.release(&o.clock)
}

func (o *object) update() {
	o.change()
	x.current.clock.join(&o.clock)
	x.current.release(&o.clock)
}
