package cluster

import (
	"encoding/json"
	"fmt"
	"reflect"
	"regexp"
)

// A Codec turns messages, answers and durable state into bytes and back. It must be
// safe for concurrent use. The default is encoding/json, under the name "json".
//
// [Serve] has the codec encode samples of its types, to find the fields that it does not keep.
//
// Stored fields that a node's state type lacks survive that node's writes if the codec
// writes JSON. With encoding/gob, and with a codec that can decode into an interface, a
// change that would erase them fails with [ErrFormat]. Of any other codec the node can
// only warn, when a state shrinks just by being decoded and encoded.
type Codec interface {
	// Name identifies the encoding, in letters, digits and hyphens. It goes with each
	// request and stored record, so that no node misreads another's bytes.
	Name() string
	Marshal(v any) ([]byte, error)
	// Unmarshal decodes data into the zero value that v points to.
	Unmarshal(data []byte, v any) error
}

type jsonCodec struct{}

func (jsonCodec) Name() string                       { return "json" }
func (jsonCodec) Marshal(v any) ([]byte, error)      { return json.Marshal(v) }
func (jsonCodec) Unmarshal(data []byte, v any) error { return json.Unmarshal(data, v) }

func encode[T any](c Codec, v T) (data []byte, err error) {
	if err = contain(func() error { data, err = c.Marshal(v); return err }); err != nil {
		return nil, fmt.Errorf("cluster: cannot encode a %v: %w", reflect.TypeFor[T](), err)
	}
	return data, nil
}

func decode[T any](c Codec, data []byte) (v T, err error) {
	if err := contain(func() error { return c.Unmarshal(data, &v) }); err != nil {
		return *new(T), fmt.Errorf("%w: cannot decode a %v: %w", ErrWrongType, reflect.TypeFor[T](), err)
	}
	return v, nil
}

// qualifiers matches package paths and pointers, in which two programs may differ
// and still understand each other.
var qualifiers = regexp.MustCompile(`[\pL\pN_./~%-]+\.|\*`)

// signature describes what an actor takes and answers, as in "json(Deposit)Balance".
func signature[Q, R any](c Codec) string {
	types := fmt.Sprintf("(%v)%v", reflect.TypeFor[Q](), reflect.TypeFor[R]())
	return c.Name() + qualifiers.ReplaceAllString(types, "")
}
