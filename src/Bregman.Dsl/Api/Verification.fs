module internal Bregman.Dsl.Verification
