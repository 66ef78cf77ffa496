package cluster

import (
	"context"
	"fmt"
	"slices"
)

// This file is about a bucket that an operator has given a max_msg_size, which may change at any time.

// headerRoom is for a write's headers, which count towards the limit, and for the wake-up that a
// record gets as it is written.
const headerRoom = 128

// fetchValueLimit asks for the bucket's max_msg_size. It returns 0 if there is none, or no answer.
func (s *records) fetchValueLimit(ctx context.Context) int {
	stream, err := s.openStream(ctx) // Info would race with CachedInfo
	if err != nil {
		return 0
	}
	return int(max(stream.CachedInfo().Config.MaxMsgSize, 0))
}

// checkSize refuses a change that the bucket could not store even without receipts. Unlike a full
// store, that is no reason to wait. It may cost a message, so the server has the last word.
func (l *ledger) checkSize(c *change) error {
	s := l.host.records
	known := int(s.valueLimit.Load())
	if known <= 0 {
		return nil
	}
	size, grows := l.sizeAfter(c)
	if !grows || size <= known {
		return nil
	}
	if limit := s.fetchValueLimit(l.ctx); limit > 0 && size > limit {
		return fmt.Errorf("%w: the bucket's values are limited to %d bytes (max_msg_size)", ErrTooLarge, limit)
	}
	return nil
}

func (l *ledger) sizeAfter(c *change) (size int, grows bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	r := l.record
	r.Version, r.State, r.Receipts, r.Outbox = 2, c.state, nil, slices.Concat(r.Outbox, c.enqueued)
	if c.alarms != nil {
		r.Alarms = *c.alarms
	}
	if c.sender.Key != "" {
		r.Senders = withSender(slices.Clone(r.Senders), c.sender)
	}
	grows = r.Payload() > l.record.Payload()
	r.Number(l.revision) // in the copy of the outbox
	return len(r.Bytes()) + headerRoom, grows
}
