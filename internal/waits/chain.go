package waits

// A wait is in up to two chains at a time.
const (
	ofHandler = iota // see list
	onActor          // see index
	chainKinds
)

type neighbours struct{ prev, next *Wait }

// A chain is waits in the order of their arrival, any of which leaves in constant time.
type chain struct{ first, last *Wait }

func (c *chain) add(w *Wait, kind int) {
	w.chained[kind].prev = c.last
	if c.last == nil {
		c.first = w
	} else {
		c.last.chained[kind].next = w
	}
	c.last = w
}

func (c *chain) remove(w *Wait, kind int) {
	n := w.chained[kind]
	if n.prev == nil {
		c.first = n.next
	} else {
		n.prev.chained[kind].next = n.next
	}
	if n.next == nil {
		c.last = n.prev
	} else {
		n.next.chained[kind].prev = n.prev
	}
	w.chained[kind] = neighbours{}
}
