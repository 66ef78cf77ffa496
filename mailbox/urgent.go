package mailbox

// An urgentSlot is written once.
type urgentSlot[T any] struct{ msg T }

func (s *urgentSlot[T]) take() (T, bool) { return s.msg, true }

// PostUrgent adds a message that goes with the states and counters: ahead of the backlog,
// whatever the capacity. Urgent messages and the values of windows keep their order among
// themselves. It never blocks, and returns nil or [ErrClosed].
func (m *Mailbox[T]) PostUrgent(v T) error {
	if m.pool == nil {
		return errNotMade
	}
	queues := m.slotQueues()
	defer m.leave()
	if !m.enter() {
		return ErrClosed
	}
	queues.values.Push(queues.stamped(&urgentSlot[T]{v}))
	m.Wake()
	return nil
}
