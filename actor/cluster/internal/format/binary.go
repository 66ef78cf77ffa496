package format

import (
	"encoding/binary"
	"errors"
)

// What follows a receipt's stamp.
const (
	tagReturned = iota
	tagFailure
	tagAnswer // plus its length
)

// binary encodes version 2, which docs/cluster-formats.md describes. The four numbers that
// change by themselves have a fixed width, so that a full store need not refuse them.
func (r *Record) binary() []byte {
	size := 64 + len(r.Owner) + len(r.Codec) + r.Payload() + Size(r.Senders)
	for i := range r.Receipts {
		size += len(ID{}) + 6 + len(r.Receipts[i].Answer)
	}
	b := append(make([]byte, 0, size), 2)
	for _, v := range [...]uint64{uint64(r.Horizon), r.Floor, uint64(r.Wake), uint64(r.Deleted)} {
		b = binary.BigEndian.AppendUint64(b, v)
	}
	b = appendBytes(appendBytes(b, r.Owner), r.Codec)
	if r.State == nil {
		b = append(b, 0)
	} else {
		b = append(appendCount(b, len(r.State)+1), r.State...)
	}

	b = appendCount(b, len(r.Receipts))
	previous := r.Horizon
	for i := range r.Receipts {
		c := &r.Receipts[i]
		b = binary.AppendVarint(append(b, c.ID[:]...), c.Stamp-previous)
		switch previous = c.Stamp; {
		case c.Returned:
			b = append(b, tagReturned)
		case c.Failure != nil:
			b = appendFailure(append(b, tagFailure), c.Failure)
		default:
			b = append(appendCount(b, tagAnswer+len(c.Answer)), c.Answer...)
		}
	}

	b = AppendMessages(AppendMessages(b, r.Outbox), r.Alarms)
	b = appendCount(b, len(r.Senders))
	for _, s := range r.Senders {
		b = binary.AppendUvarint(appendBytes(b, s.Key), s.Number)
	}
	if r.Inherited {
		return append(b, 1)
	}
	return append(b, 0)
}

func appendCount(b []byte, n int) []byte { return binary.AppendUvarint(b, uint64(n)) }

func appendBytes[T string | []byte](b []byte, v T) []byte {
	return append(appendCount(b, len(v)), v...)
}

func appendFailure(b []byte, f *Failure) []byte {
	b = appendCount(appendBytes(b, f.Text), len(f.Wraps))
	for _, text := range f.Wraps {
		b = appendBytes(b, text)
	}
	return b
}

// AppendMessages encodes messages as a record has them, which is also how they travel.
func AppendMessages(b []byte, messages []Message) []byte {
	b = appendCount(b, len(messages))
	for i := range messages {
		m := &messages[i]
		b = binary.AppendUvarint(appendBytes(b, m.To), m.Number)
		b = binary.AppendVarint(binary.AppendVarint(b, m.Due), m.FailingSince)
		b = appendCount(appendBytes(appendBytes(b, m.Type), m.Data), len(m.Carried))
		for _, h := range m.Carried {
			b = appendBytes(appendBytes(b, h.Name), h.Value)
		}
	}
	return b
}

// ParseMessages undoes AppendMessages. The result shares memory with data.
func ParseMessages(data []byte) ([]Message, error) {
	in := reader{rest: data}
	messages := in.messages()
	if err := in.end(); err != nil {
		return nil, err
	}
	return messages, nil
}

func parseBinary(data []byte) (Record, error) {
	in := reader{rest: data}
	r := Record{Version: 2, Horizon: int64(in.fixed()), Floor: in.fixed(), Wake: int64(in.fixed()), Deleted: int64(in.fixed())}
	r.Owner, r.Codec, r.State = in.text(), in.text(), in.optional()
	previous := r.Horizon
	r.Receipts = list(&in, len(ID{})+2, func() (c Receipt) {
		copy(c.ID[:], in.take(uint64(len(c.ID))))
		c.Stamp = previous + in.signed()
		previous = c.Stamp
		switch tag := in.unsigned(); tag {
		case tagReturned:
			c.Returned = true
		case tagFailure:
			c.Failure = &Failure{in.text(), list(&in, 1, in.text)}
		default:
			c.Answer = in.take(tag - tagAnswer)
		}
		return c
	})
	r.Outbox, r.Alarms = in.messages(), in.messages()
	r.Senders = list(&in, 2, func() Sender { return Sender{in.text(), in.unsigned()} })
	inherited := in.unsigned()
	if r.Inherited = inherited == 1; inherited > 1 {
		in.fail()
	}
	if err := in.end(); err != nil {
		return Record{}, err
	}
	return r, nil
}

// A reader returns zeros once it has run out of bytes, so only its end needs checking.
type reader struct {
	rest   []byte
	broken bool
}

func (in *reader) fail() { in.rest, in.broken = nil, true }

func (in *reader) end() error {
	if in.broken || len(in.rest) > 0 {
		return errors.New("it is cut short or malformed")
	}
	return nil
}

func (in *reader) take(n uint64) (b []byte) {
	if n > uint64(len(in.rest)) {
		in.fail()
		return nil
	}
	b, in.rest = in.rest[:n:n], in.rest[n:]
	return b
}

func (in *reader) fixed() uint64 {
	if b := in.take(8); b != nil {
		return binary.BigEndian.Uint64(b)
	}
	return 0
}

func (in *reader) unsigned() uint64 {
	v, n := binary.Uvarint(in.rest)
	if n <= 0 {
		in.fail()
		return 0
	}
	in.rest = in.rest[n:]
	return v
}

func (in *reader) signed() int64 {
	v := in.unsigned()
	return int64(v>>1) ^ -int64(v&1)
}

func (in *reader) text() string { return string(in.take(in.unsigned())) }

func (in *reader) optional() []byte {
	if n := in.unsigned(); n > 0 {
		return in.take(n - 1)
	}
	return nil
}

func (in *reader) messages() []Message {
	return list(in, 7, func() Message {
		return Message{
			To: in.text(), Number: in.unsigned(), Due: in.signed(), FailingSince: in.signed(), Type: in.text(), Data: in.take(in.unsigned()),
			Carried: list(in, 2, func() Header { return Header{in.text(), in.text()} }),
		}
	})
}

// list reads a count and that many items, each of at least the given length. So a bad
// count cannot make it allocate more than a multiple of the input.
func list[T any](in *reader, least int, item func() T) []T {
	n := in.unsigned()
	if n > uint64(len(in.rest)/least) {
		in.fail()
	}
	if n == 0 || in.broken {
		return nil
	}
	items := make([]T, n)
	for i := range items {
		items[i] = item()
	}
	return items
}
