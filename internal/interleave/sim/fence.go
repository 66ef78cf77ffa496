package sim

import "slices"

// A bufferedStore has been executed, and has yet to reach memory. It gets there in a step of
// a thread of its own, at the latest before its goroutine's next atomic write, as on amd64.
type bufferedStore struct{ done bool }

// BufferStores makes [FenceStore] late for the rest of the execution. That multiplies the
// schedules, so only some scenarios ask for it.
func BufferStores() { x.bufferStores = true }

// FenceStore stands in for fence.Store.
func FenceStore(w *Uint32, v uint32) {
	if !x.bufferStores || x.serial {
		w.Store(v)
		return
	}
	writeStep()
	objectAt(&x.bufferStores).change() // for FenceBarrier, which depends on who has stored
	b := new(bufferedStore)
	x.current.buffered = b
	note("buffers a store")
	spawn(func() { w.Store(v); b.done = true }, eager)
}

// FenceBarrier stands in for fence.Barrier.
func FenceBarrier() {
	if !x.bufferStores {
		return
	}
	step()
	objectAt(&x.bufferStores).observe()
	note("barrier")
	var executed []*bufferedStore
	for i := range x.threads {
		executed = append(executed, x.threads[i].buffered)
	}
	block(eager, func() bool { return !slices.ContainsFunc(executed, (*bufferedStore).pending) })
}

func (b *bufferedStore) pending() bool { return b != nil && !b.done }

// writeStep is step for an atomic write.
func writeStep() {
	if b := x.current.buffered; b.pending() {
		await(func() bool { return b.done })
	} else {
		step()
	}
}
