package actor

import (
	"slices"
	"sync"
)

// A family is the children of one instance, or of the system, in spawn order.
type family struct {
	parent  *instance     // nil for the system's
	emptied chan struct{} // the system's: closed once it is closed and empty

	mu       sync.Mutex
	youngest *process
	closed   bool // takes no new child; each is stopped when it becomes the youngest
	group    restartGroup
}

// add makes p the youngest child, if the family is open and admit agrees.
func (f *family) add(p *process, admit func() error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	// The family is published before this look at the parent; drain and abort change
	// the parent, and then look for a family. So no child is overlooked.
	if f.closed || f.parent != nil && !f.parent.takesChildren() {
		return ErrStopped
	}
	if err := admit(); err != nil {
		return err
	}
	if p.older = f.youngest; p.older != nil {
		p.older.newer = p
	}
	f.youngest = p
	return nil
}

func (in *instance) takesChildren() bool {
	// The phase first: if that is a later instance's, this one's context has ended.
	return in.process.hasLiveInstance() && in.scope().ctx.Err() == nil
}

// remove takes p out, and calls last before anyone can see that it is gone.
func (f *family) remove(p *process, last func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	last()
	if p.older != nil {
		p.older.newer = p.newer
	}
	if p.newer != nil {
		p.newer.older = p.older
	} else if f.youngest = p.older; f.closed {
		f.stopYoungest()
	}
	p.older, p.newer = nil, nil
}

// stopAll closes the family and stops its members one by one, youngest first.
func (f *family) stopAll() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.close()
}

// killAll closes the family and kills its members.
func (f *family) killAll() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for p := f.youngest; p != nil; p = p.older {
		p.kill()
	}
	f.close()
}

// close is called under mu.
func (f *family) close() {
	if !f.closed {
		f.closed = true
		f.stopYoungest()
	}
}

// stopYoungest is called under mu, on a closed family. If that is empty, it tells
// whoever is waiting.
func (f *family) stopYoungest() {
	switch {
	case f.youngest != nil:
		f.youngest.stop()
	case f.parent != nil:
		f.parent.process.nudge(0)
	default:
		close(f.emptied)
	}
}

func (f *family) empty() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.youngest == nil
}

// walk visits the members and their descendants in spawn order, parents first.
// It holds no lock while it calls visit. f may be nil.
func (f *family) walk(visit func(*process)) {
	if f == nil {
		return
	}
	var members []*process
	f.mu.Lock()
	for p := f.youngest; p != nil; p = p.older {
		members = append(members, p)
	}
	f.mu.Unlock()
	for _, p := range slices.Backward(members) {
		visit(p)
		p.current.Load().children().walk(visit)
	}
}

// parent returns the actor that spawned p, or nil if the system did.
func (p *process) parent() *process {
	if in := p.family.parent; in != nil {
		return in.process
	}
	return nil
}

func (p *process) descendsFrom(ancestor *process) bool {
	for p != nil && p != ancestor {
		p = p.parent()
	}
	return p != nil
}
