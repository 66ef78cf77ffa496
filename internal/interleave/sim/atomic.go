package sim

import "unsafe"

// Bool stands in for atomic.Bool.
type Bool = word[bool]

// Int32 stands in for atomic.Int32.
type Int32 = integer[int32]

// Int64 stands in for atomic.Int64.
type Int64 = integer[int64]

// Uint32 stands in for atomic.Uint32.
type Uint32 = integer[uint32]

// Uint64 stands in for atomic.Uint64.
type Uint64 = integer[uint64]

// Uintptr stands in for atomic.Uintptr.
type Uintptr = integer[uintptr]

// Value stands in for atomic.Value.
type Value = word[any]

type word[T comparable] struct{ v T }

func (w *word[T]) Load() T {
	step()
	objectAt(w).load()
	if x.trace != nil {
		x.trace.log("Load %s", x.trace.show(w.v))
	}
	return w.v
}

func (w *word[T]) Store(v T) {
	writeStep()
	objectAt(w).store()
	w.set("Store", v)
}

func (w *word[T]) Swap(v T) (old T) {
	writeStep()
	objectAt(w).update()
	return w.set("Swap", v)
}

func (w *word[T]) CompareAndSwap(old, v T) bool {
	writeStep()
	if w.v == old {
		objectAt(w).update()
		w.set("CAS", v)
		return true
	}
	objectAt(w).load()
	if x.trace != nil {
		x.trace.log("CAS fails on %s", x.trace.show(w.v))
	}
	return false
}

func (w *word[T]) set(operation string, v T) (old T) {
	if x.trace != nil {
		x.trace.log("%s %s -> %s", operation, x.trace.show(w.v), x.trace.show(v))
	}
	old, w.v = w.v, v
	published()
	return old
}

type whole interface {
	~int | ~int32 | ~int64 | ~uint | ~uint32 | ~uint64 | ~uintptr
}

type integer[T whole] struct{ word[T] }

func (w *integer[T]) Add(n T) T {
	writeStep()
	objectAt(w).update()
	return w.set("Add", w.v+n) + n
}

func (w *integer[T]) And(mask T) (old T) {
	writeStep()
	objectAt(w).update()
	return w.set("And", w.v&mask)
}

func (w *integer[T]) Or(mask T) (old T) {
	writeStep()
	objectAt(w).update()
	return w.set("Or", w.v|mask)
}

// Pointer stands in for atomic.Pointer.
type Pointer[T any] struct{ w word[unsafe.Pointer] }

// Load is as in sync/atomic.
func (p *Pointer[T]) Load() *T { return (*T)(p.w.Load()) }

// Store is as in sync/atomic.
func (p *Pointer[T]) Store(v *T) { p.w.Store(unsafe.Pointer(v)) }

// Swap is as in sync/atomic.
func (p *Pointer[T]) Swap(v *T) *T { return (*T)(p.w.Swap(unsafe.Pointer(v))) }

// CompareAndSwap is as in sync/atomic.
func (p *Pointer[T]) CompareAndSwap(old, v *T) bool {
	return p.w.CompareAndSwap(unsafe.Pointer(old), unsafe.Pointer(v))
}

// Integer gives the functions of sync/atomic a receiver: atomic.AddInt32(p, 1)
// becomes Integer(p).Add(1).
func Integer[T whole](p *T) *integer[T] { return (*integer[T])(unsafe.Pointer(p)) } //nolint:revive // only its methods are used

// RelaxedLoad reads a gauge, which makes nothing else visible. Reading one's
// own write is not a step.
func RelaxedLoad(p *uint64) uint64 {
	o := objectAt(p)
	if o.writer != x.current {
		step()
		if x.trace != nil {
			x.trace.log("gauge is %d", *p)
		}
	}
	o.observe()
	return *p
}

// RelaxedAdd adds to a gauge, as part of the step before it.
func RelaxedAdd(p *uint64, n uint64) uint64 {
	RelaxedStore(p, *p+n)
	return *p
}

// RelaxedStore sets a gauge, as part of the step before it.
func RelaxedStore(p *uint64, n uint64) {
	objectAt(p).change()
	*p = n
}
