console.log("never");
let = = 1;

// Fails: SyntaxError
// Output:
