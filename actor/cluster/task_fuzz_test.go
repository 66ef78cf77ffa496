package cluster

import (
	"errors"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor/cluster/internal/format"
)

// Only a task reaches a key, so what newTask refuses cannot cause a write.
func FuzzKeyedRequest(f *testing.F) {
	delivery := format.AppendMessages(nil, []format.Message{{Number: 1024, Type: "t", Data: []byte("1")}, {Number: 1025}})
	f.Add("", "id", "17", "100", "30000", "4", "", []byte("{}"), true)
	f.Add(opRead, "", "", "9223372036854775807", "-1", "", "", []byte("{}"), true)
	f.Add(opDeliver, "", "2", "100", "", "", "kind.key", delivery, true)
	f.Add(opWake, "", "1700000000", "", "", "4294967296", "", []byte{}, false)
	f.Fuzz(func(t *testing.T, op, id, stamp, timeout, deadline, returned, from string, body []byte, asked bool) {
		m := &nats.Msg{Data: body, Header: nats.Header{
			headerOp: {op}, headerID: {id}, headerStamp: {stamp}, headerTimeout: {timeout},
			headerDeadline: {deadline}, headerReturned: {returned}, headerFrom: {from},
		}}
		if asked {
			m.Reply = "inbox"
		}
		const now = 1000 * time.Hour
		got, err := newTask(m, now, defaultLease)
		if err != nil {
			if got != nil || !errors.Is(err, ErrWrongType) || len(err.Error()) > 1024 {
				t.Fatalf("got %v, %v", got, err)
			}
			return
		}
		_, badID := unescape("id", id)
		_, _, badSender := splitStateKey(from)
		switch {
		case got.expires <= now || got.deadline != 0 && (got.deadline <= now || !asked),
			id != "" && (badID != nil || got.stamp <= 0 || !got.fromUser()),
			!got.fromUser() && (!asked || got.stamp <= 0),
			op == opDeliver && badSender != nil,
			len(got.messages) > len(body):
			t.Fatalf("%+v is accepted", got)
		}
		for i, m := range got.messages {
			if m.Number == 0 || i > 0 && m.Number <= got.messages[i-1].Number {
				t.Fatalf("%+v is accepted", got.messages)
			}
		}
	})
}
