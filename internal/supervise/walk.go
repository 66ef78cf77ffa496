package supervise

import (
	"iter"
	"slices"
)

// walkStride is how many members a walk reads each time that it takes a family's lock.
const walkStride = 256

// A cursor is where a walk through a large family goes on. It is guarded by the family's mu,
// and Family.remove moves it past a member that leaves.
type cursor struct {
	next  *Process
	other *cursor // of another walk
}

// Members iterates over the family, youngest first, and leaves out those that join meanwhile.
// It holds no lock while the loop's body runs, and a loop that ends early has cost little.
func (f *Family) Members() iter.Seq[*Process] {
	return func(yield func(*Process) bool) {
		if f == nil {
			return
		}
		var at cursor
		f.mu.Lock()
		at.next = f.youngest
		batch := at.take(nil)
		if at.next != nil {
			at.other, f.cursors = f.cursors, &at
			defer f.removeCursor(&at)
		}
		f.mu.Unlock()
		for len(batch) > 0 {
			for _, p := range batch {
				if !yield(p) {
					return
				}
			}
			if len(batch) < walkStride {
				return
			}
			f.mu.Lock()
			batch = at.take(batch[:0])
			f.mu.Unlock()
		}
	}
}

func (c *cursor) take(batch []*Process) []*Process {
	for ; c.next != nil && len(batch) < walkStride; c.next = c.next.older {
		batch = append(batch, c.next)
	}
	return batch
}

func (f *Family) removeCursor(c *cursor) {
	f.mu.Lock()
	defer f.mu.Unlock()
	link := &f.cursors
	for *link != c {
		link = &(*link).other
	}
	*link = c.other
}

// All is Members that also visits their descendants, each after its parent.
func (f *Family) All() iter.Seq[*Process] {
	return func(yield func(*Process) bool) { f.all(yield) }
}

func (f *Family) all(yield func(*Process) bool) (finished bool) {
	for p := range f.Members() {
		if !yield(p) {
			return false
		}
		if children := p.Current().Children(); children != nil && !children.all(yield) {
			return false
		}
	}
	return true
}

// Walk visits what All does, but siblings in spawn order.
func (f *Family) Walk(visit func(*Process)) {
	if f == nil {
		return
	}
	for _, p := range slices.Backward(slices.Collect(f.Members())) {
		p.Walk(visit)
	}
}

// Walk visits p, and then its descendants as [Family.Walk] does.
func (p *Process) Walk(visit func(*Process)) {
	visit(p)
	p.Current().Children().Walk(visit)
}
