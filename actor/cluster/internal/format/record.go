// Package format has the record that is stored for one key of a durable actor, and its encodings.
// It knows nothing of NATS. Times are Unix microseconds.
package format

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
)

// A Record is one value in the store. So one conditional write proves ownership, applies
// requests, notes that they were applied, and keeps what they leave to be done.
type Record struct {
	Version int
	Owner   string // the holder that claimed it last
	Codec   string
	State   []byte // nil until the first change, and after a deletion

	Receipts []Receipt // oldest first

	// Horizon is the highest stamp of any receipt that was dropped. An unknown request
	// with no higher stamp may be one of those, so it is never applied. Stamps come
	// from the askers' clocks, but that holds however wrong they are.
	Horizon int64

	// Inherited means that State was last changed in version 1, whose nodes dropped the fields that
	// their type lacked. The program may count on that.
	Inherited bool

	// The rest needs version 2.

	Outbox  []Message // oldest first
	Alarms  []Message
	Senders []Sender // longest silent first

	// Floor is to Senders what Horizon is to Receipts. By this revision of the store, every
	// sender that was dropped had taken what it delivered here out of its outbox.
	Floor uint64

	Wake    int64 // the second under which the index of wake-ups has the key, or 0
	Deleted int64 // when the key was deleted, or 0
}

// A Message waits in an outbox, or is an alarm.
type Message struct {
	To           string // the target's key in the store, or the alarm's name
	Number       uint64 // in an outbox, once it has been written: see Record.Number
	Type         string // the target's signature; empty for an alarm
	Data         []byte
	Carried      []Header
	Due          int64 // it is not tried before
	FailingSince int64 // when its receiver first returned an error, or 0
}

// A Header goes with a message from the request that made it to the one that handles it.
type Header struct{ Name, Value string }

// A Sender is a key whose messages, up to Number, have been dealt with.
type Sender struct {
	Key    string // in the store
	Number uint64
}

// Parse decodes a record of either version. The result shares memory with data.
func Parse(data []byte) (Record, error) {
	switch {
	case len(data) == 0:
		return Record{}, errors.New("it is empty")
	case data[0] == 2:
		return parseBinary(data[1:])
	case bytes.HasPrefix(bytes.TrimLeft(data, " \t\r\n"), []byte("{")):
		return parseJSON(data)
	}
	return Record{}, unknownVersion(int(data[0]))
}

func unknownVersion(v int) error {
	return fmt.Errorf("it has version %d, and this node knows 1 in JSON and 2 in binary", v)
}

// Bytes encodes r in its version.
func (r *Record) Bytes() []byte {
	if r.Version == 1 {
		return r.json()
	}
	return r.binary()
}

// Blank reports that nothing but claims has been stored.
func (r *Record) Blank() bool {
	return r.State == nil && len(r.Receipts)+len(r.Senders)+len(r.Outbox) == 0 && r.Deleted == 0
}

// Payload is the size of what the key's actor has chosen to store.
func (r *Record) Payload() int { return len(r.State) + Size(r.Outbox) + Size(r.Alarms) }

// MaxOutbox is the most messages that an outbox may hold.
const MaxOutbox = 1 << placeBits

const placeBits = 10

// Number numbers the new messages of a record that is about to replace the given revision.
// The store never uses a revision twice, so numbers rise even when a key is deleted and made
// again, and no counter has to be kept.
func (r *Record) Number(revision uint64) {
	for i := range r.Outbox {
		if m := &r.Outbox[i]; m.Number == 0 {
			m.Number = revision<<placeBits | uint64(i)
		}
	}
}

// StoredBy reports whether the message with this number had been stored when its sender's
// record had the given revision.
func StoredBy(number, revision uint64) bool { return number != 0 && number>>placeBits < revision }

// Heads iterates over the oldest message for each target in the outbox.
func (r *Record) Heads() iter.Seq[*Message] {
	return func(yield func(*Message) bool) {
		if len(r.Outbox) == 0 {
			return
		}
		seen := map[string]bool{}
		for i := range r.Outbox {
			if m := &r.Outbox[i]; !seen[m.To] {
				if seen[m.To] = true; !yield(m) {
					return
				}
			}
		}
	}
}

// Size is at least the length of m in a record.
func (m *Message) Size() int {
	const numbers, lengths = 3*10 + 12, 6
	size := numbers + len(m.To) + len(m.Type) + len(m.Data)
	for _, h := range m.Carried {
		size += lengths + len(h.Name) + len(h.Value)
	}
	return size
}

// Size is at least the length of s in a record.
func (s *Sender) Size() int { return 12 + len(s.Key) }

// Size is the sum of the items' sizes.
func Size[T any, P interface {
	*T
	Size() int
}](items []T) (size int) {
	for i := range items {
		size += P(&items[i]).Size()
	}
	return size
}
