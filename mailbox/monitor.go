package mailbox

// A Monitor is an [Owner] that can tell, at any instant, that a mailbox is still asleep. Its Wake
// would not do for that, since other posts return while the one that is to call it is delayed.
type Monitor interface {
	Owner
	// BeginWake and EndWake enclose each step that may end a monitored sleep. Several producers
	// may call them at once, and they must not block.
	BeginWake()
	EndWake()
}

// Monitor reports whether the mailbox is asleep, and if so has the end of that sleep reported to
// the owner. It panics unless that is a [Monitor]. Any goroutine may call it, and it never blocks.
func (m *Mailbox[T]) Monitor() (asleep bool) {
	if _, ok := m.owner.(Monitor); !ok {
		panic("mailbox: Monitor needs a mailbox whose owner is a Monitor: see Init")
	}
	// It races raise and Acquire on the state, so neither can wake the mailbox and miss the bit.
	for state := m.state.Load(); state&awake == 0; state = m.state.Load() {
		if m.state.CompareAndSwap(state, state|monitored) {
			return true
		}
	}
	return false
}

// swapMonitored is a compare-and-swap of the state that ends a monitored sleep.
func (m *Mailbox[T]) swapMonitored(old, next uint32) bool {
	monitor := m.owner.(Monitor)
	monitor.BeginWake()
	defer monitor.EndWake()
	return m.state.CompareAndSwap(old, next&^monitored)
}
