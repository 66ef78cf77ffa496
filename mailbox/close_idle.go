package mailbox

// CloseIfIdle is [Mailbox.Close] if no work waits, and otherwise does nothing. The look and the
// closing are one step: a racing post or slot write is either refused or keeps the mailbox open.
// So after true there is nothing left to deliver. It is for the consumer, and never blocks.
func (m *Mailbox[T]) CloseIfIdle() bool {
	m.mustBeMade()
	m.dropSpent()
	// The queue's head decides. The consumer puts an offer there, which any producer withdraws:
	// a post as it pushes (pushRun), and a slot write as it begins (enter).
	head, offer := &m.in.head, &m.pool.messages.closing
	if m.holdsWork() || !head.CompareAndSwap(nil, offer) {
		return false
	}
	// Offer, then look for writers; enter counts one in, then looks for the offer.
	if m.state.Load() >= writer || !m.idle() {
		head.CompareAndSwap(offer, nil)
		return false
	}
	if !head.CompareAndSwap(offer, &m.pool.messages.closed) {
		return false
	}
	m.Close()
	return true
}

// keepOpen withdraws the offer of CloseIfIdle, if there is one, and reports whether it was in time.
func (in *inlet[T]) keepOpen(pool *segmentPool[T]) bool {
	head := in.head.Load()
	if head == &pool.closing && !in.head.CompareAndSwap(head, nil) {
		head = in.head.Load()
	}
	return head != &pool.closed
}
